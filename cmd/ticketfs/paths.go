package main

import (
	"os"
	"path/filepath"
	"strings"
)

func within(path, folder string) bool {
	return strings.HasPrefix(path+"/", strings.TrimSuffix(folder, "/")+"/")
}

// overlap reports whether either of two absolute paths leads into the other.
func overlap(a, b string) bool {
	a, b = withoutSymlinks(a), withoutSymlinks(b)
	return within(a, b) || within(b, a)
}

// withoutSymlinks resolves as much of a path as exists.
func withoutSymlinks(path string) string {
	if resolved, err := filepath.EvalSymlinks(path); err == nil || path == "/" {
		return resolved
	}
	return filepath.Join(withoutSymlinks(filepath.Dir(path)), filepath.Base(path))
}

// pathFrom resolves a path that no shell has seen: it may start with ~/, or be relative to folder.
func pathFrom(folder, path string) (_ string, err error) {
	if rest, underHome := strings.CutPrefix(path, "~/"); underHome {
		folder, err = os.UserHomeDir()
		return filepath.Join(folder, rest), err
	}
	return choose(filepath.IsAbs(path), path, filepath.Join(folder, path)), nil
}
