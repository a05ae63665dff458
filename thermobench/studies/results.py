Results = None
