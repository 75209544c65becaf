"""What the store answers with: the documents of the HTTP API."""
