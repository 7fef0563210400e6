package rig

import (
	"path/filepath"
	"testing"
)

// Disk is a small filesystem that is mounted until the end of a test.
type Disk struct {
	Dir string
	// Image is the file behind an ext4 disk.
	Image string
}

// MemoryDisk mounts a tmpfs of a size such as "64M".
func MemoryDisk(tb testing.TB, size string) Disk {
	tb.Helper()
	NeedRoot(tb)
	Need(tb, "mount")
	disk := Disk{Dir: filepath.Join(TempDir(tb), "disk")}
	Sh(tb, `mkdir "$1" && mount -t tmpfs -o "size=$2" tmpfs "$1"`, disk.Dir, size)
	return disk
}

// Ext4Disk mounts a new ext4 image through a loop device.
func Ext4Disk(tb testing.TB, size string) Disk {
	tb.Helper()
	NeedRoot(tb)
	Need(tb, "mount", "mkfs.ext4")
	return mountImage(tb, `truncate -s "$2" "$1" && mkfs.ext4 -q -m 0 -b 4096 -E lazy_itable_init=0 "$1"`, size)
}

// AfterPowerCut mounts a copy of what has reached an ext4 disk so far.
func (d Disk) AfterPowerCut(tb testing.TB) Disk {
	tb.Helper()
	return mountImage(tb, `cp --sparse=always "$2" "$1"`, d.Image)
}

// mountImage turns off ext4's timed commits and its guesses at what a program meant to sync.
func mountImage(tb testing.TB, makeImage, argument string) Disk {
	tb.Helper()
	dir := TempDir(tb)
	disk := Disk{Dir: filepath.Join(dir, "disk"), Image: filepath.Join(dir, "image")}
	Sh(tb, makeImage, disk.Image, argument)
	Sh(tb, `mkdir "$2" && mount -o loop,commit=600,noauto_da_alloc "$1" "$2"`, disk.Image, disk.Dir)
	return disk
}

// VaultOn makes a vault on a disk.
func VaultOn(tb testing.TB, disk Disk) *Vault {
	tb.Helper()
	v := VaultAt(tb, filepath.Join(disk.Dir, "vault"))
	v.OK("init")
	return v
}
