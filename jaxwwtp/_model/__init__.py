"""What a model is: equations, named values and the choice of solver."""
