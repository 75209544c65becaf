"""What every other part of the core uses: array types, errors, validation and compilation."""
