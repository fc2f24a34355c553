"""What a user can say about a study and a route, each option declared once. It opens no data file."""
