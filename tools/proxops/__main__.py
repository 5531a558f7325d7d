import os
import sys

if __name__ == "__main__":
    # `python -m` puts the working folder first, where a user's serial.py or signal.py would hide a library's.
    if sys.path[0] == os.getcwd():
        sys.path.append(sys.path.pop(0))

    from proxops.cli import main

    main()
