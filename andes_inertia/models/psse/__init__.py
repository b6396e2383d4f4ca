"""PSS/E models that ANDES lacks or gets wrong, under names of their own."""

PSSE_MODELS: list[type] = []
