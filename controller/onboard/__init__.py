"""Flying alone: messages in, burns out, with navigation and planning on board."""
