"""`discsp bench`: problems by algorithms by seeds, each answer checked."""
