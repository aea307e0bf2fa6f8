"""The flowchart: boxes down the middle, those who leave to the side with their reasons, and the designs as branches."""
