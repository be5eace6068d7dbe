"""What training reads and writes, readable without torch: presets, run folders and scripts."""
