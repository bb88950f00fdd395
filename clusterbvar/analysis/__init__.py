"""From a store to tables, figures and the report."""
