"""What people see: the terminal view, figures and HTML."""
