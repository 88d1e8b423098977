"""Patterns in tables of θ, φ and the field, among them the reports of HFSS and CST."""
