package main

import (
	"slices"

	"github.com/euqvae/euqvae/check"
	"github.com/euqvae/euqvae/internal/format/table"
	"github.com/euqvae/euqvae/internal/system/fault"
)

// readCases takes the cases from the files that --parameters and --outputs name.
func (j *job) readCases(settings *check.Settings, s subject) error {
	if s.definition == nil {
		return fault.Inputf("a check needs the whole prior, which a model that was defined in Go does not hold; " +
			"pass a matching problem file with --problem")
	}
	j.reads(j.String("parameters"), j.String("outputs"))
	parameterNames, sensorNames := s.problem.Names()
	parameters, err := table.ReadAll(j.String("parameters"), table.Columns{Names: parameterNames})
	if err != nil {
		return err
	}
	outputs, err := table.ReadAll(j.String("outputs"), table.Columns{Names: sensorNames, AllowMissing: true})
	if err != nil {
		return err
	}
	j.notes(slices.Concat(parameters.Notes, outputs.Notes))
	if parameters.Rows != outputs.Rows {
		return fault.Inputf("%s has %d rows, but %s has %d",
			j.String("parameters"), parameters.Rows, j.String("outputs"), outputs.Rows)
	}
	for i, id := range parameters.IDs {
		if parameters.Labelled && outputs.Labelled && id != outputs.IDs[i] {
			return fault.Inputf("row %d is %q in %s, but %q in %s",
				i+1, id, j.String("parameters"), outputs.IDs[i], j.String("outputs"))
		}
	}
	settings.Parameters, settings.Outputs = parameters.Values, outputs.Values
	return nil
}

// heldOutCases takes the rows of a problem's tables that the network was not fitted to, since no more can be made.
func heldOutCases(settings *check.Settings, s subject) (source string, err error) {
	const otherwise = "pass simulations that training did not see with --parameters and --outputs"
	parameters, outputs := s.definition.Simulations()
	if parameters == nil {
		return "", fault.Inputf("a model file does not hold its tables; "+
			"pass the problem file with --problem, or %s", otherwise)
	}
	d, o := s.problem.Dims()
	for _, row := range s.model.Info.HeldOutRows {
		if row < 0 || row >= len(parameters)/d {
			return "", fault.Inputf("the tables have changed since training; %s", otherwise)
		}
		settings.Parameters = append(settings.Parameters, parameters[row*d:][:d]...)
		settings.Outputs = append(settings.Outputs, outputs[row*o:][:o]...)
	}
	if settings.Parameters == nil {
		return "", fault.Inputf("training held out no rows of the tables; %s", otherwise)
	}
	return "The cases are the rows of the tables that training held out, with fresh noise. " +
		"They helped to decide when to stop, so the result flatters the model a little.", nil
}
