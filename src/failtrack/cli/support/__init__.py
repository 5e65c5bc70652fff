"""What the commands share: options, finding a backend, loading input and printing."""
