"""What the page can ask for. Each step takes a workspace and a message, and sends events."""
