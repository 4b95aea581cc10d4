"""How good labels are: effort, agreement between people, and the audit."""
