"""Watches `data.query`: counts the rows that its joins and unions drop or repeat, and warns of likely mistakes."""
