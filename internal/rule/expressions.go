package rule

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"ticketfs/vault"
)

func (l literal) evaluate(*machine) (value, error) { return l.value, nil }

func (name variable) evaluate(m *machine) (value, error) {
	if v := m.variables[string(name)]; v != nil {
		return v, nil
	}
	return nil, vault.Invalid.Errorf("%.60s has no value", name)
}

// evaluate leaves a name that is no variable's as it is, since a text may well hold a star.
func (t template) evaluate(m *machine) (value, error) {
	var joined strings.Builder
	for _, part := range t {
		if name, isVariable := part.(variable); isVariable && m.variables[string(name)] == nil {
			part = literal{text(name)}
		}
		if err := m.appendTo(&joined, part); err != nil {
			return nil, err
		}
	}
	return text(joined.String()), nil
}

func (m *machine) appendTo(joined *strings.Builder, e expression) error {
	v, err := m.evaluate(e)
	if err != nil {
		return err
	}
	more, err := m.textOf(v)
	if joined.WriteString(more); joined.Len() > maxString {
		return errString
	}
	return err
}

func (o operation) evaluate(m *machine) (value, error) {
	switch o.operator {
	case "++":
		var joined strings.Builder
		err := m.appendTo(&joined, o.left)
		if err == nil {
			err = m.appendTo(&joined, o.right)
		}
		return text(joined.String()), err
	case "&&", "||":
		truth, err := m.isTrue(o.left)
		if err == nil && truth == (o.operator == "&&") {
			truth, err = m.isTrue(o.right)
		}
		return boolean(truth), err
	}
	operands, err := m.evaluateAll([]expression{o.left, o.right})
	if err != nil {
		return nil, err
	}
	for _, operand := range operands {
		if _, isTable := operand.(table); isTable {
			return nil, vault.Invalid.Errorf("%s does not work on the answer to a query: take a value from it with msiGetValByKey", o.operator)
		}
	}
	return operate(o.operator, operands[0], operands[1])
}

func (m *machine) evaluateAll(expressions []expression) (values []value, err error) {
	values = make([]value, len(expressions))
	for i := 0; err == nil && i < len(values); i++ {
		values[i], err = m.evaluate(expressions[i])
	}
	return values, err
}

func (n negation) evaluate(m *machine) (value, error) {
	truth, err := m.isTrue(n.of)
	return boolean(!truth), err
}

func (c cell) evaluate(m *machine) (value, error) {
	row, err := m.evaluate(c.row)
	if err != nil {
		return nil, err
	}
	return cellOf(row, c.column)
}

func (c call) run(m *machine) error {
	_, err := m.evaluate(c)
	return err
}

// evaluate gives a function's result. A call that has outputs, or no result, gives the 0 of success.
func (c call) evaluate(m *machine) (value, error) {
	s := services[c.name]
	inputs, err := m.evaluateAll(c.inputs)
	if err = cmp.Or(err, m.spend(s.steps)); err != nil {
		return nil, err
	}
	results, err := s.run(m, inputs)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.name, cmp.Or(context.Cause(m.ctx), err))
	}
	for i, output := range c.outputs {
		if err := m.set(output, results[i]); err != nil {
			return nil, err
		}
	}
	if len(results) > len(c.outputs) {
		return results[0], nil
	}
	return integer(0), nil
}
