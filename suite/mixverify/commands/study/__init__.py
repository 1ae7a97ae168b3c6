"""`mixverify study`: one problem file, solved on a sequence of meshes, which are called levels.

A line belongs where its step is:

    command, running    the command line, and the steps below in their order
    processes/          which process does what, and how finished levels outlive a crash
    solving/            from the plan to solutions and measurements; all that needs Firedrake
    columns, judging    the order expected of each error, and the verdict on it
    intervals, answers  what is said of the guaranteed bounds; each answer with those, or estimated
    advice, round_off   the notes under the table, and bounds on the round-off of each number
    drawing/            the pictures
    tables              table.csv, table.tex and the tables for the terminal
    results, output     results.json, and the printing and writing of everything
    python_api          `problem_file_study`, which solves and measures without a verdict

`io.problems` reads the file into a plan. docs/study.md is the manual.
"""
