"""The likelihood of fields, by the weak form."""
