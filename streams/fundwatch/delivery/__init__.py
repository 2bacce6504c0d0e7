"""Delivery of new and changed alerts to a webhook or a terminal, from either transport."""
