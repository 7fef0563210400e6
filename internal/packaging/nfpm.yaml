# `make dist` fills in the variables, and runs this from the repository's root.
name: ticketfs
version: ${VERSION}
arch: ${ARCH}
platform: linux
section: net
maintainer: The ticketfs authors
license: Apache-2.0
description: |
  Share collections by ticket, and mount them as folders
  An owner hands out a short string or a link. Its holder mounts that one
  collection through FUSE, or opens it in a browser or over WebDAV, with no
  account, under an expiry, a use count and exact limits on files and bytes.
depends: [fuse3]
scripts:
  postinstall: internal/packaging/postinstall.sh
  preremove: internal/packaging/preremove.sh
overrides:
  deb:
    depends: [fuse3, passwd]
  rpm:
    depends: [fuse3, shadow-utils]
contents:
  - {src: "dist/ticketfs-${VERSION}-linux-${ARCH}", dst: /usr/bin/ticketfs, expand: true, file_info: {mode: 0755}}
  - {src: ../bin/ticketfs, dst: /usr/sbin/mount.ticketfs, type: symlink}
  - {src: ../bin/ticketfs, dst: /usr/sbin/mount.fuse.ticketfs, type: symlink}
  - {src: internal/packaging/ticketfs.service, dst: /usr/lib/systemd/system/ticketfs.service}
  - {src: internal/packaging/serve.toml, dst: /etc/ticketfs/serve.toml, type: config|noreplace}
  - {src: bin/man/ticketfs.1.gz, dst: /usr/share/man/man1/ticketfs.1.gz}
  - {src: bin/man/mount.ticketfs.8.gz, dst: /usr/share/man/man8/mount.ticketfs.8.gz}
  - {src: cmd/ticketfs/completions/ticketfs.bash, dst: /usr/share/bash-completion/completions/ticketfs}
  - {src: cmd/ticketfs/completions/ticketfs.fish, dst: /usr/share/fish/vendor_completions.d/ticketfs.fish}
  - {src: cmd/ticketfs/completions/ticketfs.zsh, dst: /usr/share/zsh/vendor-completions/_ticketfs, packager: deb}
  - {src: cmd/ticketfs/completions/ticketfs.zsh, dst: /usr/share/zsh/site-functions/_ticketfs, packager: rpm}
  - {src: README.md, dst: /usr/share/doc/ticketfs/README.md}
  - {src: docs/*.md, dst: /usr/share/doc/ticketfs/docs/}
  - {src: docs/page.png, dst: /usr/share/doc/ticketfs/docs/page.png}
  - {src: LICENSE, dst: /usr/share/doc/ticketfs/copyright, packager: deb}
  - {src: LICENSE, dst: /usr/share/licenses/ticketfs/LICENSE, packager: rpm}
