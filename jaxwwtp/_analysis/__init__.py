"""The methods, each in a folder with its computation, result, findings and plot."""
