"""x"""


def configure(p):
    pass


def execute(a):
    pass
