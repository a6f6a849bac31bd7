def save_snapshot(*a):
    pass
