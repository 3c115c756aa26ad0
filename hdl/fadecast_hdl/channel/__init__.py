"""Channel emulation."""
