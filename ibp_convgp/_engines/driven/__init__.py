"""Any engine, for a problem with exact drivers."""
