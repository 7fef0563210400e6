package rule

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// parser keeps its first error, and finds only the end after that.
type parser struct {
	tokens []token
	depth  int
	// bareWords has a word stand for its own text, as in a classic rule's condition.
	bareWords bool
	err       error
}

func newParser(source string, line int) *parser {
	p := &parser{}
	if p.tokens, p.err = tokenize(source, line); p.err != nil {
		p.tokens = []token{{line: line}}
	}
	return p
}

// parseModern reads `name { statements } INPUT assignments OUTPUT names`.
func parseModern(source string) (*program, error) {
	p := newParser(source, 1)
	p.take(wordToken, "its name")
	if p.accept("(") {
		p.listUntil(")", func() { p.variable() })
	}
	rule := &program{body: p.block()}
	if p.accept("input") && !p.accept("null") && !p.sees("output") {
		p.list(func() { rule.inputs = append(rule.inputs, p.input()) })
	}
	if p.accept("output") && p.next().kind != endToken {
		p.list(func() {
			if !p.accept("ruleExecOut") && !p.accept("null") {
				rule.outputs = append(rule.outputs, string(p.variable()))
			}
		})
	}
	p.take(endToken, "INPUT, OUTPUT or the end")
	return rule, p.err
}

func (p *parser) input() assignment {
	to := p.variable()
	p.expect("=")
	p.accept("$") // It has iRODS's client ask for another value.
	return assignment{to, p.expression()}
}

func (p *parser) block() block {
	defer p.nest()()
	var statements block
	for p.expect("{"); p.next().kind != endToken && !p.sees("}"); {
		if line := p.next().line; !p.accept(";") {
			statements = append(statements, located{p.statement(), line})
		}
	}
	p.expect("}")
	return statements
}

func (p *parser) statement() (s statement) {
	switch {
	case p.accept("if"):
		return p.branch()
	case p.accept("foreach"):
		return p.loop()
	case p.next().kind == variableToken:
		to := p.variable()
		p.expect("=")
		s = assignment{to, p.expression()}
	default:
		s = p.call(p.take(wordToken, "a statement"))
	}
	if !p.sees("}") {
		p.expect(";")
	}
	return s
}

func (p *parser) branch() statement {
	defer p.nest()()
	b := branch{condition: p.expression(), otherwise: block{}}
	p.accept("then")
	if b.then = p.block(); !p.accept("else") {
		return b
	}
	if line := p.next().line; p.accept("if") {
		b.otherwise = located{p.branch(), line}
	} else {
		b.otherwise = p.block()
	}
	return b
}

func (p *parser) loop() statement {
	p.expect("(")
	l := loop{each: p.variable()}
	if l.over = l.each; p.accept("in") {
		l.over = p.expression()
	}
	p.expect(")")
	l.body = p.block()
	return l
}

// call checks the name first, so that `while (` is refused for its name and not for what follows.
func (p *parser) call(name token) call {
	var arguments []expression
	if _, exists := services[name.text]; exists && p.accept("(") {
		p.listUntil(")", func() { arguments = append(arguments, p.expression()) })
	}
	c, err := newCall(name.line, name.text, arguments)
	p.stop(err)
	return c
}

// precedence lists the operators from those that bind least.
var precedence = [][]string{{"||"}, {"&&"}, {"==", "!=", "<", "<=", ">", ">="}, {"++"}, {"+", "-"}, {"*", "/", "%"}}

func (p *parser) expression() expression { return p.operations(0) }

func (p *parser) operations(level int) expression {
	if level == len(precedence) {
		return p.operand()
	}
	left := p.operations(level + 1)
	for slices.Contains(precedence[level], p.next().text) {
		left = operation{operator: p.take(signToken, "an operator").text, left: left, right: p.operations(level + 1)}
	}
	return left
}

func (p *parser) operand() expression {
	defer p.nest()()
	switch next := p.next(); {
	case p.accept("("):
		defer p.expect(")")
		return p.expression()
	case p.accept("-"):
		return operation{"-", literal{integer(0)}, p.operand()}
	case p.accept("!"):
		return negation{p.operand()}
	case p.accept("true"), p.accept("false"):
		return literal{boolean(strings.EqualFold(next.text, "true"))}
	case next.kind == stringToken:
		return readString(p.take(stringToken, "").text)
	case next.kind == numberToken:
		n, err := parseNumber(p.take(numberToken, "").text)
		if err != nil {
			p.stop(&lineError{next.line, err})
		}
		return literal{n}
	case next.kind == variableToken:
		name := p.variable()
		if p.accept(".") {
			return cell{name, p.take(wordToken, "a column").text}
		}
		return name
	}
	name := p.take(wordToken, "a value")
	if p.bareWords && !p.sees("(") {
		return literal{text(name.text)}
	}
	return p.call(name)
}

func (p *parser) variable() variable { return variable(p.take(variableToken, "a *variable").text) }

func (p *parser) list(element func()) {
	for element(); p.accept(","); {
		element()
	}
}

func (p *parser) listUntil(closing string, element func()) {
	if !p.sees(closing) {
		p.list(element)
	}
	p.expect(closing)
}

// nest bounds the parser's recursion.
func (p *parser) nest() (leave func()) {
	if p.depth++; p.depth > maxDepth {
		p.stop(tooDeep(p.next().line))
	}
	return func() { p.depth-- }
}

func tooDeep(line int) error { return invalidAt(line, "a rule may nest %d deep", maxDepth) }

func (p *parser) next() token { return p.tokens[0] }

func (p *parser) sees(keyword string) bool { return strings.EqualFold(p.next().text, keyword) }

func (p *parser) accept(keyword string) bool {
	found := p.sees(keyword)
	if found {
		p.tokens = p.tokens[1:]
	}
	return found
}

func (p *parser) expect(sign string) {
	if !p.accept(sign) {
		p.fail(strconv.Quote(sign))
	}
}

func (p *parser) take(kind tokenKind, wanted string) token {
	next := p.next()
	if next.kind != kind {
		p.fail(wanted)
	} else if kind != endToken {
		p.tokens = p.tokens[1:]
	}
	return next
}

func (p *parser) fail(wanted string) {
	found := "ends"
	if p.next().kind != endToken {
		found = fmt.Sprintf("has %.60q", p.next().text)
	}
	p.stop(invalidAt(p.next().line, "the rule %s where it needs %s", found, wanted))
}

func (p *parser) stop(err error) {
	if err != nil && p.err == nil {
		p.err, p.tokens = err, p.tokens[len(p.tokens)-1:]
	}
}
