"""Tasks from outside this project, each written as a user would write it, and their comparison."""
