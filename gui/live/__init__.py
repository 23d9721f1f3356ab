"""How the window learns of a run and asks things of it. Nothing here makes the window wait."""
