"""Speed and memory, as ratios within one run. Run each module from the checkout: python -m benchmarks.NAME."""
