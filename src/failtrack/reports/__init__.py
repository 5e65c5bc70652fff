"""Results as documents: the terminal prints one as a summary, and `page` writes it as HTML with charts."""
