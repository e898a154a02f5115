"""Object storage that speaks S3. It has no folders, no rename and no lock, but a put is atomic.

Each module builds on those before it:

    address     what the URI and the environment say
    connection  single requests, through `pyarrow.fs`
    failures    why a request failed, and trying it again
    lease       one writer at a time
    memory      the listings and contents that need not be asked for again
    bucket      files and folders, in few requests
    path        the same, in the manner of `pathlib`
"""
