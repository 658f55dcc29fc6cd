"""One circuit from start to finish: compile it, simulate it, and judge the answer."""
