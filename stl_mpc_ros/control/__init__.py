"""The receding-horizon controller, and the kinematics that follow its plans."""
