"""Records as bytes, and the files and queues they are written to."""
