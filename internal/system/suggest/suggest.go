// Package suggest finds the known word that a mistyped one most likely meant.
package suggest

import (
	"fmt"
	"strings"
)

// longest bounds the quadratic comparison; nobody mistypes a key into something longer.
const longest = 64

// Nearest returns the known word closest to word, or "" if none is close.
func Nearest(word string, known []string) string {
	if len(word) > longest {
		return ""
	}
	typed := strings.ToLower(word)
	best, least := "", longest
	for _, candidate := range known {
		lower := strings.ToLower(candidate)
		edits := distance(typed, lower)
		abbreviated := min(len(typed), len(lower)) >= 3 &&
			(strings.Contains(lower, typed) || strings.Contains(typed, lower))
		if (edits <= max(len(typed), len(lower), 4)/3 || abbreviated) && edits < least {
			best, least = candidate, edits
		}
	}
	return best
}

// Hint returns a clause for an error message: the nearest known word, or else all of them.
func Hint(word string, known []string) string {
	if nearest := Nearest(word, known); nearest != "" {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	return "choose from " + strings.Join(known, ", ")
}

// distance counts the insertions, deletions, substitutions and swaps of neighbours that turn a into b.
func distance(a, b string) int {
	before, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range last {
		last[j] = j
	}
	for i := range len(a) {
		row[0] = i + 1
		for j := range len(b) {
			substitute := last[j]
			if a[i] != b[j] {
				substitute++
			}
			row[j+1] = min(substitute, last[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], before[j-1]+1)
			}
		}
		before, last, row = last, row, before
	}
	return last[len(b)]
}
