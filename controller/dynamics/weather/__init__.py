"""The Sun's activity, which drives the air: its record, its cycles and what can be foreseen."""
