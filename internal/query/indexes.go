package query

// This file chooses where to look. It only saves work: every row is still put to every test.

import (
	"iter"
	"slices"
	"strconv"

	"ticketfs/vault"
)

// fewItems is how many items an AVU may lead to and still be a better start than a collection.
const fewItems = 1000

// candidates yields collections, or data objects where an index leads straight to them.
func (s *scan) candidates() iter.Seq[*vault.Item] {
	if ids := s.patterns(objects, "DATA_ID"); ids != nil {
		return ofKind(false, flatten(ids, s.withID))
	}
	byPath, byAVU := s.byPath(), s.byAVU()
	switch {
	case byPath == nil && byAVU == nil:
		return s.Collections(vault.Pattern{})
	case byPath == nil:
		return byAVU
	case byAVU == nil:
		return byPath
	}
	var few []*vault.Item
	for item := range byAVU {
		if few = append(few, item); len(few) > fewItems {
			return byPath
		}
	}
	return slices.Values(few)
}

// byPath returns nil if no condition narrows the collections down.
func (s *scan) byPath() iter.Seq[*vault.Item] {
	ids := s.patterns(collections, "COLL_ID")
	if ids == nil {
		ids = s.patterns(objects, "DATA_COLL_ID")
	}
	paths, parents := s.patterns(collections, "COLL_NAME"), s.patterns(collections, "COLL_PARENT_NAME")
	switch {
	case ids != nil:
		return ofKind(true, flatten(ids, s.withID))
	case parents != nil && parents[0].Whole && (paths == nil || !paths[0].Whole):
		return s.withParents(parents)
	case paths != nil:
		return flatten(paths, s.Collections)
	case parents != nil:
		return s.Collections(parents[0]) // A path starts as its parent's does.
	}
	return nil
}

func (s *scan) withParents(paths []vault.Pattern) iter.Seq[*vault.Item] {
	return func(yield func(*vault.Item) bool) {
		if !yield(s.Top()) { // No parent lists it.
			return
		}
		for parent := range flatten(paths, s.Collections) {
			for child := range s.Subcollections(parent, vault.Pattern{}) {
				if !yield(child) {
					return
				}
			}
		}
	}
}

func (s *scan) withID(id vault.Pattern) iter.Seq[*vault.Item] {
	parsed, _ := strconv.ParseUint(id.Text, 10, 63) // No item has the 0 or the maximum that a failure gives.
	return slices.Values(s.WithID(vault.ID(parsed)))
}

// byAVU returns nil if the query is not about AVUs.
func (s *scan) byAVU() iter.Seq[*vault.Item] {
	ofObjects, ofCollections := s.avuPatterns(objectAVUs, "META_DATA_ATTR_"), s.avuPatterns(collectionAVUs, "META_COLL_ATTR_")
	switch {
	case s.uses[objectAVUs] && (!s.uses[collectionAVUs] || ofObjects[0] != vault.AVUPattern{}):
		return ofKind(false, s.WithAVU(ofObjects))
	case s.uses[collectionAVUs]:
		return ofKind(true, s.WithAVU(ofCollections))
	}
	return nil
}

func (s *scan) avuPatterns(t table, prefix string) (patterns []vault.AVUPattern) {
	attributes, values := orAny(s.patterns(t, prefix+"NAME")), orAny(s.patterns(t, prefix+"VALUE"))
	if len(attributes) > 1 && len(attributes)*len(values) > fewItems {
		values = orAny(nil)
	}
	for _, attribute := range attributes {
		for _, value := range values {
			patterns = append(patterns, vault.AVUPattern{Attribute: attribute, Value: value})
		}
	}
	return patterns
}

func (s *scan) candidateObjects() iter.Seq[*vault.Item] {
	if s.indexed != nil {
		return slices.Values([]*vault.Item{s.indexed})
	}
	return flatten(orAny(s.patterns(objects, "DATA_NAME")), func(names vault.Pattern) iter.Seq[*vault.Item] {
		return s.DataObjects(s.collection, names)
	})
}

// patterns returns those of the test that narrows a column down most, or nil.
func (s *scan) patterns(in table, name string) (best []vault.Pattern) {
	for _, t := range s.tests[in] {
		if t.name == name && t.patterns != nil && (best == nil || t.patterns[0].Whole) {
			best = t.patterns
		}
	}
	return best
}

func orAny(patterns []vault.Pattern) []vault.Pattern {
	if patterns == nil {
		return []vault.Pattern{{}}
	}
	return patterns
}

func flatten(patterns []vault.Pattern, find func(vault.Pattern) iter.Seq[*vault.Item]) iter.Seq[*vault.Item] {
	return func(yield func(*vault.Item) bool) {
		for _, pattern := range patterns {
			for item := range find(pattern) {
				if !yield(item) {
					return
				}
			}
		}
	}
}

func ofKind(collection bool, items iter.Seq[*vault.Item]) iter.Seq[*vault.Item] {
	return func(yield func(*vault.Item) bool) {
		for item := range items {
			if item.IsCollection == collection && !yield(item) {
				return
			}
		}
	}
}
