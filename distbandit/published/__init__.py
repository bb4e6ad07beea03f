"""Published protocols. Each is written against the public interface alone, and can be copied."""
