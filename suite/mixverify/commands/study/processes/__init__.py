"""The processes of a study. On Linux, a serial study has up to four:

    the command      collects the finished levels (progress), and judges and writes them; a thread
                     of it loads the reports and draws the pictures early (background)
    the solver       a child of the command, which imports Firedrake and solves (worker)
    the finest level a child of the solver, in a large uniform study on several cores (worker)
    the data check   a child of the command, which inspects the data on the finest mesh (background)

The solver has a process of its own so that its death loses no finished level (child, memory). The
other two processes, and the thread, only save time. Under MPI, on other systems, and in a caller
that has imported Firedrake, the command's own process does everything.
"""
