import gc

from loop.cli.main import main

if __name__ == "__main__":
    status = main()
    gc.freeze()  # or Python spends a quarter of a second collecting on its way out
    raise SystemExit(status)
