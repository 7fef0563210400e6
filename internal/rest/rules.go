package rest

import (
	"ticketfs/internal/rule"
)

type ruleOrder struct {
	strict
	Inputs []ruleInput `json:"irodsRuleInputParameters" xml:"irodsRuleInputParameters"`
	Text   string      `json:"ruleAsOriginalText" xml:"ruleAsOriginalText"`
	Type   scalar      `json:"ruleProcessingType" xml:"ruleProcessingType"`
}

type ruleInput struct {
	strict
	Name  scalar `json:"name" xml:"name"`
	Value scalar `json:"value" xml:"value"`
}

type ruleResult struct {
	Outputs []ruleOutput `json:"outputParameterResults" xml:"outputParameterResults"`
}

func (ruleResult) root() string { return "ruleExecResult" }

type ruleOutput struct {
	Type  string `json:"outputParamType" xml:"outputParamType"`
	Name  string `json:"parameterName" xml:"parameterName"`
	Value string `json:"resultObject" xml:"resultObject"`
}

func (r *request) runRule(in ruleOrder) (out ruleResult, err error) {
	request := rule.Request{Text: in.Text, Type: rule.Type(in.Type.word()), FullPaths: true}
	for _, input := range in.Inputs {
		request.Inputs = append(request.Inputs, rule.Parameter{Name: input.Name.word(), Value: string(input.Value)})
	}
	result, err := rule.Run(r.Context(), r.View, request)
	r.settle() // A rule may change things, though a read ticket may run one too.
	streams := []rule.Parameter{{Name: "ruleExecOut", Value: result.Stdout}, {Name: "ruleExecErrorOut", Value: result.Stderr}}
	for _, output := range append(result.Outputs, streams...) {
		out.Outputs = append(out.Outputs, ruleOutput{Type: "STRING", Name: output.Name, Value: output.Value})
	}
	return out, err
}
