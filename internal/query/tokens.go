package query

import (
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"ticketfs/vault"
)

type token struct {
	text string
	// quoted tells the value 'and' from the keyword.
	quoted bool
}

// bare matches a sign, an operator, or a word or number.
var bare = regexp.MustCompile(`^(?:[(),;]|[nN]?(?:<>|[<>!=]=|[<>=])|[^\s\pZ(),;<>!='"]+)`)

func tokenize(source string) (tokens []token, err error) {
	for {
		if source = strings.TrimLeftFunc(source, unicode.IsSpace); source == "" {
			return tokens, nil
		}
		next := token{text: bare.FindString(source)}
		switch {
		case source[0] == '\'' || source[0] == '"':
			next.quoted = true
			if next.text, source, err = cutQuoted(source); err != nil {
				return nil, err
			}
		case next.text == "":
			return nil, vault.Invalid.Errorf("the query cannot be read from %.20q on", source)
		default:
			source = source[len(next.text):]
		}
		tokens = append(tokens, next)
	}
}

// cutQuoted reads the value that source starts with. A quote is part of it if it is doubled or, so
// that a rule can ask for O'Brien.txt, if a word goes on after it.
func cutQuoted(source string) (value, rest string, err error) {
	quote := source[:1]
	var read strings.Builder
	for rest = source[1:]; ; {
		part, after, closed := strings.Cut(rest, quote)
		if !closed {
			return "", "", vault.Invalid.Errorf("the value that starts %.20q has no closing quote", source)
		}
		read.WriteString(part)
		if next, _ := utf8.DecodeRuneInString(after); after == "" || unicode.IsSpace(next) || strings.ContainsRune(",);", next) {
			return read.String(), after, nil
		}
		read.WriteString(quote)
		rest = strings.TrimPrefix(after, quote)
	}
}

// splitBounds reads the two values of a Between that came as one.
func splitBounds(both string) (bounds []string) {
	tokens, _ := tokenize(both) // Having no bounds is reported.
	for _, t := range tokens {
		if t.quoted || (t.text != "," && !strings.EqualFold(t.text, "and")) {
			bounds = append(bounds, t.text)
		}
	}
	return bounds
}
