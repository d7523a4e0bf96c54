"""Signal Temporal Logic: formulas, their syntax and their semantics."""
