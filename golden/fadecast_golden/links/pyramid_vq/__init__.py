"""Al-Asmari, Singh and Kwatra's progressive picture coder, sent over IS-54."""
