"""Tasks from outside this project, each written as a user would write it, and two suites over them."""

import gymnasium as gym

for name in ("Battery", "Budget", "Charging", "Lander", "Pendulum"):
    # A task's module is imported only when it is made, since some need a simulator.
    gym.register(f"Outside{name}-v0", f"{__name__}.{name.lower()}:make_env", disable_env_checker=True)
