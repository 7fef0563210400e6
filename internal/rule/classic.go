package rule

import (
	"cmp"
	"regexp"
	"strings"
)

var classicCall = regexp.MustCompile(`^(\w+)\s*(?:\((.*)\))?$`)

// classicParser reads the line that holds a classic rule. It keeps its first error.
type classicParser struct {
	line, depth int
	err         error
}

// parseClassic reads `name|condition|action##action|recovery##recovery`, then a line of inputs and one of outputs.
func parseClassic(source string) (*program, error) {
	var lines []token
	for i, line := range strings.Split(source, "\n") {
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
			lines = append(lines, token{text: line, line: i + 1})
		}
	}
	if len(lines) > 3 {
		return nil, invalidAt(lines[3].line, "a classic rule has three lines: the rule, its inputs and its outputs")
	}
	lines = append(lines, token{line: 1}, token{}, token{})
	p := &classicParser{line: lines[0].line}
	rule := &program{body: block{located{p.rule(lines[0].text), p.line}}}
	p.line = lines[1].line
	for _, input := range listed(lines[1].text) {
		switch name, given, assigned := strings.Cut(input, "="); {
		case assigned:
			rule.inputs = append(rule.inputs, assignment{p.variable(name), literal{givenValue(strings.TrimPrefix(given, "$"))}})
		case lines[2].text == "": // Without inputs, the second line holds the outputs.
			rule.outputs = append(rule.outputs, string(p.variable(name)))
		default:
			p.fail("the input %.60q has no value", input)
		}
	}
	p.line = lines[2].line
	for _, output := range listed(lines[2].text) {
		rule.outputs = append(rule.outputs, string(p.variable(output)))
	}
	return rule, p.err
}

// listed splits inputs or outputs. A % that no name follows is part of a value, such as a LIKE pattern.
func listed(line string) (elements []string) {
	for _, part := range split(line, "%") {
		switch name := strings.TrimSpace(part); {
		case name == "ruleExecOut" || name == "null" || line == "":
		case len(elements) > 0 && !variableName.MatchString(name):
			elements[len(elements)-1] += "%" + part
		default:
			elements = append(elements, part)
		}
	}
	return elements
}

func (p *classicParser) rule(source string) statement {
	parts := split(source, "|")
	if len(parts) < 3 || len(parts) > 4 || !classicCall.MatchString(strings.TrimSpace(parts[0])) {
		p.fail("a classic rule is name|condition|actions|recoveries")
		return nil
	}
	actions := p.chain(parts[2], append(parts, "")[3])
	if strings.TrimSpace(parts[1]) == "" {
		return actions
	}
	return block{guard{p.condition(parts[1])}, actions}
}

func (p *classicParser) chain(actions, recoveries string) chain {
	return chain{p.actions(actions), p.actions(recoveries)}
}

func (p *classicParser) actions(source string) (all block) {
	if p.depth++; p.depth > maxDepth {
		p.stop(tooDeep(p.line))
	}
	if p.err == nil && strings.TrimSpace(source) != "" {
		for _, action := range split(source, "##") {
			all = append(all, p.action(strings.TrimSpace(action)))
		}
	}
	p.depth--
	return all
}

// action knows the three calls that stand for assignment, if and foreach.
func (p *classicParser) action(source string) statement {
	match := classicCall.FindStringSubmatch(source)
	if match == nil {
		p.fail("%.60q is not a call", source)
		return nil
	}
	var given []string
	if strings.TrimSpace(match[2]) != "" {
		given = split(match[2], ",")
	}
	name := match[1]
	if wanted, isControl := map[string]int{"assign": 2, "forEachExec": 3, "ifExec": 5}[name]; isControl && len(given) != wanted {
		p.fail("%s takes %d arguments, and has %d", name, wanted, len(given))
		return nil
	}
	switch name {
	case "assign":
		return assignment{p.variable(given[0]), p.assigned(given[1])}
	case "forEachExec":
		return loop{p.variable(given[0]), p.variable(given[0]), p.chain(given[1], given[2])}
	case "ifExec":
		return branch{p.condition(given[0]), p.chain(given[1], given[2]), p.chain(given[3], given[4])}
	}
	arguments := make([]expression, len(given))
	for i, argument := range given {
		arguments[i] = classicArgument(argument)
	}
	c, err := newCall(p.line, name, arguments)
	p.stop(err)
	return c
}

// classicArgument reads a variable, a string, or a text without quotes.
func classicArgument(source string) expression {
	switch source = strings.TrimSpace(source); {
	case isWhole(variableName, source):
		return variable(source)
	case isWhole(quoted, source):
		return readString(source)
	}
	return readTemplate(source)
}

// assigned reads an expression if the text is one.
func (p *classicParser) assigned(source string) expression {
	if e, err := p.expression(source, false); err == nil && !strings.Contains(source, "#") {
		if _, isCell := e.(cell); !isCell { // Here *name.txt is more likely meant as a text.
			return e
		}
	}
	return classicArgument(source)
}

func (p *classicParser) condition(source string) expression {
	e, err := p.expression(source, true)
	p.stop(err)
	return e
}

func (p *classicParser) expression(source string, bareWords bool) (expression, error) {
	modern := newParser(source, p.line)
	modern.bareWords = bareWords
	e := modern.expression()
	modern.take(endToken, "an operator")
	return e, modern.err
}

func (p *classicParser) variable(source string) variable {
	if source = strings.TrimSpace(source); !isWhole(variableName, source) {
		p.fail("%.60q is not a *variable", source)
	}
	return variable(source)
}

func (p *classicParser) fail(format string, args ...any) { p.stop(invalidAt(p.line, format, args...)) }

func (p *classicParser) stop(err error) { p.err = cmp.Or(p.err, err) }

func isWhole(shape *regexp.Regexp, source string) bool {
	return source != "" && shape.FindString(source) == source
}

// split cuts a text at each separator that is outside parentheses and double quotes.
func split(source, separator string) (parts []string) {
	start, depth, inQuotes := 0, 0, false
	for i := 0; i < len(source); i++ {
		switch c := source[i]; {
		case c == '\\':
			i++
		case c == '"':
			inQuotes = !inQuotes
		case inQuotes:
		case c == '(':
			depth++
		case c == ')':
			depth--
		case depth == 0 && strings.HasPrefix(source[i:], separator):
			parts, start = append(parts, source[start:i]), i+len(separator)
			i = start - 1
		}
	}
	return append(parts, source[start:])
}
