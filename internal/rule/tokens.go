package rule

import (
	"regexp"
	"strings"
)

type tokenKind uint8

const (
	endToken tokenKind = iota
	wordToken
	variableToken
	numberToken
	stringToken
	signToken
)

type token struct {
	kind tokenKind
	// text is as the rule has it, with a string's quotes.
	text string
	line int
}

var (
	blank        = regexp.MustCompile(`^(?:[\s\pZ]|#.*)*`)
	variableName = regexp.MustCompile(`^\*[A-Za-z_]\w*`)
	quoted       = regexp.MustCompile(`(?s)^(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')`)
	shapes       = []*regexp.Regexp{
		wordToken:     regexp.MustCompile(`^[A-Za-z_]\w*`),
		variableToken: variableName,
		numberToken:   regexp.MustCompile(`^\d+(?:\.\d+)?`),
		stringToken:   quoted,
		signToken:     regexp.MustCompile(`^(?:\+\+|&&|\|\||[=!<>]=|[-+*/%=!<>(){},;.$])`),
	}
)

// tokenize reads a text that starts on the given line. The last token is the end.
func tokenize(source string, line int) (tokens []token, err error) {
	take := func(length int) {
		line, source = line+strings.Count(source[:length], "\n"), source[length:]
	}
	for take(len(blank.FindString(source))); source != ""; take(len(blank.FindString(source))) {
		next := token{line: line}
		for next.text == "" && next.kind < signToken {
			next.kind++
			next.text = shapes[next.kind].FindString(source)
		}
		if next.text == "" && strings.ContainsAny(source[:1], `"'`) {
			return nil, invalidAt(line, "a string has no closing quote")
		} else if next.text == "" {
			return nil, invalidAt(line, "%.1q has no meaning here", source)
		}
		tokens = append(tokens, next)
		take(len(next.text))
	}
	return append(tokens, token{line: line}), nil
}

// unescape keeps a backslash that escapes nothing, since a LIKE pattern may need it.
var unescape = strings.NewReplacer(`\n`, "\n", `\t`, "\t", `\r`, "\r", `\\`, `\`, `\"`, `"`, `\'`, "'", `\*`, "*", `\$`, "$").Replace

// readString reads a string with its quotes. Only double quotes expand variables.
func readString(source string) expression {
	inside := source[1 : len(source)-1]
	if source[0] == '"' {
		return readTemplate(inside)
	}
	return literal{text(unescape(inside))}
}

var escapeOrVariable = regexp.MustCompile(`\\.|\*[A-Za-z_]\w*`)

func readTemplate(source string) (parts template) {
	done := 0
	for _, at := range escapeOrVariable.FindAllStringIndex(source, -1) {
		if source[at[0]] == '*' {
			parts = append(parts, literal{text(unescape(source[done:at[0]]))}, variable(source[at[0]:at[1]]))
			done = at[1]
		}
	}
	return append(parts, literal{text(unescape(source[done:]))})
}
