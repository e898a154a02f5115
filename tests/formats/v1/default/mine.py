class Bowl:
    lower, upper, integer, bound = (-5, -5), (5, 5), (False, True), 1

    def __init__(self, centre=0.5):
        self.centre = centre

    def evaluate(self, x):
        return ((x - self.centre) ** 2).sum(axis=1) + 1
