import lifepivot as lp


def walk(rng, size, drift=0.0):
    return (drift + rng.standard_normal(size)).cumsum(axis=1)


@lp.pivotal
def last(sample):
    return sample.values[:, -1]
