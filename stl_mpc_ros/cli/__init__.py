"""The `stl-mpc` command."""
