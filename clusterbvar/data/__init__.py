"""Files to a dated, checked panel."""
