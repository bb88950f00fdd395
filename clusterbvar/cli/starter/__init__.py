"""The first job that `clusterbvar init` writes."""
