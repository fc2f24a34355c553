"""What tasks find, each field declared once, and its stored form."""
