import signal

# A shell starts a background job with SIGINT ignored, and the commands that the tests start would inherit
# that. A handler is not inherited, so they get the default and Ctrl-C reaches them.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)
