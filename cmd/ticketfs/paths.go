package main

import (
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
