name: Bug report
description: Wolf missed a change, reported a wrong one, or failed.
labels: [bug]
body:
  - type: textarea
    id: what
    attributes:
      label: What happened?
      description: Say what you changed on disk, what you expected from Wolf, and what it did.
    validations:
      required: true
  - type: textarea
    id: command
    attributes:
      label: Command line or code
      description: Give the exact command, or the call to watch() with its options.
      render: text
    validations:
      required: true
  - type: textarea
    id: log
    attributes:
      label: Debug log
      description: >-
        Make it happen again with WOLF_LOG=debug and WOLF_LOG_FILE=wolf.log in the environment, and paste that file.
        Keep its first lines, which have the version, the backend and the file system. The log has your command line and
        the names of your files, so remove what is private.
      render: text
    validations:
      required: true
  - type: input
    id: where
    attributes:
      label: Where are the files?
      description: For example on a local disk, in a Docker volume, on a Windows drive under WSL, or on NFS.
