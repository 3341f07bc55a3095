"""How results are presented: tables, charts, terminal text and pages."""
