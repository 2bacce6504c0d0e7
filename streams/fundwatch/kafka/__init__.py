"""The engine on Kafka, and the clients around it."""
