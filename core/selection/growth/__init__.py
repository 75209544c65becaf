"""Growth of the library: higher degrees, higher derivatives, and families of terms with constants."""
