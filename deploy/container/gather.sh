#!/usr/bin/env bash
# Usage: gather.sh ROOT PROGRAM...
# Fills ROOT with all that the image holds: the programs, the libraries that they load, and a few small files.
set -euo pipefail

root=$1
shift
install -D --strip --target-directory="$root/usr/local/bin" "$@"
# For a manifest that names the command.
ln -s skerryd "$root/usr/local/bin/memcached"

mapfile -t libraries < <(ldd "$@" | sed -nE 's#^\t(.* => )?(/[^ ]+) .*#\2#p' | sort -u)
mapfile -t terminals < <(dpkg-query --listfiles ncurses-base | grep -E '/terminfo/./(dumb|xterm|xterm-256color)$')
for file in "${libraries[@]}" "${terminals[@]}"; do
  install -D --mode="$(stat --dereference --format=%a "$file")" "$file" "$root$file"
done

# Which packages the libraries are from, where scanners for vulnerabilities look, and their licences.
mkdir -p "$root/var/lib/dpkg/status.d" "$root/etc"
paths=("${libraries[@]#/usr}")  # dpkg may know one as under /lib or as under /usr/lib.
owners=$(dpkg-query --search "${paths[@]/#/*}" | grep -v '^diversion' | cut -d: -f1 | sort -u)
for package in $owners; do
  dpkg-query --status "$package" >"$root/var/lib/dpkg/status.d/$package"
  install -D --mode=644 {,"$root"}"/usr/share/doc/$package/copyright"
done
cp /etc/os-release "$root/etc/"

# memcached's image calls the same user memcache, and command lines name it with -u.
cat >"$root/etc/passwd" <<'END'
root:x:0:0::/:/sbin/nologin
skerry:x:11211:11211::/var/lib/skerry:/sbin/nologin
memcache:x:11211:11211::/var/lib/skerry:/sbin/nologin
nobody:x:65534:65534::/:/sbin/nologin
END
printf '%s\n' root:x:0: skerry:x:11211: nogroup:x:65534: >"$root/etc/group"
echo 'hosts: files dns' >"$root/etc/nsswitch.conf"
install -d --mode=1777 "$root/tmp"
