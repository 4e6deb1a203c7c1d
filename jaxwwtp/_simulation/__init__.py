"""Running a model by name: from doses, inputs and values to the engine and back."""
