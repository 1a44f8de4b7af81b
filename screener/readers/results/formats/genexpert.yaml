# Each list has the English, French, Spanish and Portuguese forms, in that order.
name: GeneXpert
record_title: RESULT TABLE | TABLEAU DE RÉSULTATS | TABLA DE RESULTADOS | TABELA DE RESULTADOS
own_verdict: true
columns:
  test: >-
    Sample ID | N° Id de l'échantillon | ID de la muestra | ID de muestra | ID da amostra
  result: >-
    Test Result | Résultat du test | Resultado de la prueba | Resultado de prueba |
    Resultado do teste
  role: Test Type | Type de test | Tipo de prueba | Tipo de teste
  instrument: Instrument S/N
  lot: Reagent Lot ID | N° de lot du réactif
words:
  negative:
    [<target> NOT DETECTED, <target> NEGATIVE, <target> NEG,
     <target> NON DÉTECTÉ, <target> NÉGATIF,
     <target> NO DETECTADO, <target> NÃO DETECTADO, <target> NEGATIVO]
  positive:
    [<target> TRACE DETECTED*, <target> DETECTED*, <target> PRESUMPTIVE POS*, <target> POSITIVE*,
     <target> POS,
     <target> TRACE DÉTECTÉ*, <target> DÉTECTÉ, <target> DÉTECTÉ *, <target> POSITIF*,
     <target> TRACE DETECTADO*, <target> DETECTADO*, <target> POSITIVO*]
  invalid:
    [NO RESULT*, <target> INDETERMINATE, <target> INVALID, <target> NO RESULT,
     ERREUR, NON VALIDE, PAS DE RÉSULTAT*, <target> INDÉTERMINÉ,
     INVÁLIDO, NO VÁLIDO, SIN RESULTADO*, ERRO, SEM RESULTADO*, <target> INDETERMINADO]
  control: ["*contrôle*"]
checks:
  Status:
    ok: &done [Done, Terminé, Effectué, Finalizado, Terminado, Realizado, Concluído]
    invalid: [Aborted, Incomplete, Stopped, "*"]
  État | Statut | Estado:
    ok: *done
    invalid: [Abandonné, Annulé, Interrompu, Incomplet, Abortado, Anulado, Cancelado, Incompleto]
  ? Error Status | État d'erreur | État de l'erreur | Estado de error | Estado del error |
    Estado de erro | Estado do erro | Status de erro
  : {ok: [OK], flag: ["*"]}
ignore:
  [Assay*, Test Disclaimer, Sample Type, Other Sample Type, User, "*Name", History,
   Test, Utilisateur, "*patient*", Usuario, Utilizador, "*paciente*"]
other_tables:
  - needs:
      - &probe Analyte Name | Nom de l'analyte | Nombre del analito | Nome do analito
      - Analyte Result | Résultat analyte | Resultado del analito | Resultado do analito
    columns: {target: *probe, ct: Ct}
    controls: [SPC, SAC, CIC, IQS*]
    # In MTB/RIF Ultra, these probes read FAIL or INVALID in every valid negative.
    unchecked: [IS1081*, rpoB*]
    checks:
      Analyte Result | Résultat analyte | Resultado del analito | Resultado do analito:
        ok: [NEG, PASS, NA, RÉUSSITE, NEGAT., SUPERADO, APROVADO]
        positive: [POS, POSIT.]
        flag: [FAIL, INVALID, NO RESULT, ÉCHEC, NON VALIDE, PAS DE RÉSULTAT]
      ? Probe Check Result | Résultat du contrôle de la sonde |
        Resultado de la comprobación de la sonda | Resultado da verificação da sonda
      : ok: [PASS, NA, RÉUSSITE, SUPERADO, APROVADO]
        flag: [FAIL, ÉCHEC]
