"""The pipeline of a run. `run.py` reads top to bottom: learn, plan, solve each task, assess, `Result`."""
