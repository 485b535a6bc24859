"""Model families: structures without numbers."""
