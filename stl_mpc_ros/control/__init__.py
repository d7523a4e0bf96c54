"""The receding-horizon controller and its running tasks, with no clock. Start at controller.py."""
