"""Our own folder of tables: what `analyze` and `export` write, and `report` and a study read back."""
