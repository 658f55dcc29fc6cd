"""What people see: plots, diagrams and pages."""
