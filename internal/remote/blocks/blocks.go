// Package blocks is the disk cache of remote mounts. Each block is one file that ends in a checksum,
// so any number of processes can share the cache, and one that dies leaves at worst a miss.
package blocks

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"ticketfs/vault"
)

// folderName keeps the cache apart, so that evicting never meets a file of the user's.
const folderName = "ticketfs-blocks"

// Key names a block. A version's contents never change, so a block is never out of date, only unwanted.
type Key struct {
	ID             vault.ID
	Version, Index int64
}

// Cache is one vault's part of a cache folder. A nil Cache holds nothing.
type Cache struct {
	folder, vault string
	budget        *budget
}

// Open opens the cache in dir, which it keeps within limit bytes together with its other users.
// source must tell the vault and its server from all others, or one server could plant another's blocks.
func Open(dir, source string, limit int64) (*Cache, error) {
	folder := filepath.Join(dir, folderName)
	budget, err := openBudget(folder, limit)
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256([]byte(source))
	return &Cache{folder: folder, vault: fmt.Sprintf("%x", sum[:12]), budget: budget}, nil
}

func makePrivate(folder string) error {
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return err
	}
	info, err := os.Lstat(folder)
	if err != nil {
		return err
	}
	if owner, _ := info.Sys().(*syscall.Stat_t); !info.IsDir() || owner == nil || int(owner.Uid) != os.Geteuid() {
		return fmt.Errorf("%q is not a folder of your own", folder)
	}
	return os.Chmod(folder, 0o700)
}

// Close closes the cache, and leaves its blocks for the next mount.
func (c *Cache) Close() error {
	if c == nil {
		return nil
	}
	return c.budget.file.Close()
}

func (c *Cache) path(key Key) string {
	return fmt.Sprintf("%s/%02x/%s-%x-%x-%x", c.folder, uint8(key.ID>>6+vault.ID(key.Index>>6)), c.vault, uint64(key.ID), key.Version, key.Index)
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// checksum covers the name too, so that a block under another's name is no better than a damaged one.
func checksum(path string, pieces ...[]byte) uint32 {
	sum := crc32.Checksum([]byte(filepath.Base(path)), castagnoli)
	for _, piece := range pieces {
		sum = crc32.Update(sum, castagnoli, piece)
	}
	return sum
}

// Has reports whether the block is probably there.
func (c *Cache) Has(key Key) bool { return c != nil && syscall.Access(c.path(key), 0) == nil }

// Get returns a block, or nil if it is missing or damaged.
func (c *Cache) Get(key Key) []byte {
	if c == nil {
		return nil
	}
	path := c.path(key)
	stored, err := os.ReadFile(path)
	if err != nil {
		return nil
	}
	end := len(stored) - crc32.Size
	if end < 0 || binary.BigEndian.Uint32(stored[end:]) != checksum(path, stored[:end]) {
		_ = os.Remove(path) // If it stays, it is only found damaged again.
		return nil
	}
	_ = os.Chtimes(path, time.Time{}, time.Now()) // Eviction goes by this time, and can do without.
	return stored[:end]
}

// Put stores the block that the pieces make up, unless it is there, or is too large for the cache.
func (c *Cache) Put(key Key, pieces ...[]byte) error {
	if c == nil {
		return nil
	}
	path, size := c.path(key), 0
	pieces = append(slices.Clip(pieces), binary.BigEndian.AppendUint32(nil, checksum(path, pieces...)))
	for _, piece := range pieces {
		size += len(piece)
	}
	return c.budget.spend(int64(size), func() error {
		const flags = os.O_WRONLY | os.O_CREATE | os.O_EXCL
		file, err := os.OpenFile(path, flags, 0o600)
		if errors.Is(err, os.ErrNotExist) && os.MkdirAll(filepath.Dir(path), 0o700) == nil {
			file, err = os.OpenFile(path, flags, 0o600)
		}
		if errors.Is(err, os.ErrExist) {
			return nil
		} else if err != nil {
			return err
		}
		for i := 0; err == nil && i < len(pieces); i++ {
			_, err = file.Write(pieces[i])
		}
		if err = errors.Join(err, file.Close()); err != nil {
			return errors.Join(err, os.Remove(path))
		}
		return nil
	})
}
